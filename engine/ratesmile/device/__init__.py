"""Runs the kernels of paths on an NVIDIA GPU, from the same source, with nothing but the card's driver.

    kernel ── target, warps ──► LLVM IR ── ptx ──► PTX ── card, driver ──► a function on the card

A request takes a `Turn` on the `Card`, and makes arrays there. A kernel that is given one runs on the card.
"""
