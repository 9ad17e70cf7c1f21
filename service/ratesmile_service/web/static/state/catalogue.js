// The models that the page offers: their names, their strategies and the parameters that get a slider.
//
// A parameter's `min`, `max` and `step` are its slider's, in its `unit`. Where it has many values,
// those with `bounds` move by a common amount within them, and the others by a common factor.

export const PER_UNIT = { "": 1, "%": 100, bp: 1e4 };

const level = (path, label, min, max, step, unit = "") => ({ path, label, min, max, step, unit });
const bounded = (path, label, min, max) => ({ ...level(path, label, min, max, 0.01), bounds: [min, max] });

const SHIFT = { ...level("shift", "Shift", 0, 10, 0.1, "%"), fallback: 0 };
const DECAY = level("correlation/decay", "Correlation decay", 0, 0.5, 0.005);
const BETA = bounded("beta", "Skew β", 0, 1);

export const MODELS = {
  rough_fmm: {
    name: "Rough FMM",
    strategies: ["global", "two_step"],
    canFitShift: true,
    parameters: [
      level("alpha", "Volatility α", 1, 60, 0.1, "%"),
      level("hurst", "Hurst exponent H", 0.02, 0.5, 0.01),
      level("kappa", "Vol of variance κ", 0, 3, 0.01),
      bounded("rho", "Rate–vol correlation ρ", -1, 0),
      DECAY,
      SHIFT,
    ],
  },
  sabr_lmm: {
    name: "SABR/LMM",
    strategies: ["global", "coterminal", "bootstrap"],
    canFitShift: true,
    parameters: [
      level("g", "Volatility g", 10, 250, 0.5, "bp"),
      BETA,
      level("nu", "Vol of vol ν", 0, 1.5, 0.01),
      DECAY,
      SHIFT,
    ],
  },
  rebonato_lmm: {
    name: "Rebonato LMM-SABR",
    strategies: ["global", "caplets"],
    canFitShift: true,
    parameters: [
      { ...level("k0", "Volatility factor k₀", 0.2, 2, 0.01), fallback: 1 },
      { ...level("xi", "Vol of vol factor ξ", 0, 3, 0.01), fallback: 1 },
      level("g/c", "Vol hump decay c", 0, 3, 0.01),
      BETA,
      bounded("rho", "Rate–vol correlation ρ", -0.99, 0.99),
      DECAY,
      SHIFT,
    ],
  },
  heston_lmm: {
    name: "Heston LMM",
    strategies: ["global", "caplets"],
    canFitShift: true,
    parameters: [
      level("vol", "Volatility", 1, 60, 0.1, "%"),
      level("epsilon", "Vol of variance ε", 0, 4, 0.01),
      level("kappa", "Mean reversion κ", 0, 3, 0.01),
      level("v0", "Variance today V₀", 0.1, 3, 0.01),
      bounded("rho", "Rate–vol correlation ρ", -1, 1),
      DECAY,
      SHIFT,
    ],
  },
  bergomi_smm: {
    name: "Bergomi SMM",
    strategies: ["global", "coterminal"],
    parameters: [
      level("sigma0", "Volatility σ₀", 10, 250, 0.5, "bp"),
      level("omega", "Vol of variance ω", 0, 3, 0.01),
      level("kappa", "Mean reversion κ", 0, 2, 0.01),
      bounded("correlation/rho_rv", "Rate–vol correlation", -1, 1),
      bounded("correlation/rho_rr", "Rate–rate correlation", 0, 1),
    ],
  },
  sabr_cube: {
    name: "SABR cube",
    strategies: ["smiles"],
    canFitShift: true,
    isQuotedSmile: true, // it has no grid, and cannot be simulated
    parameters: [
      level("nodes/atm_normal_vol", "At-the-money vol", 10, 250, 0.5, "bp"),
      level("nodes/nu", "Vol of vol ν", 0, 2, 0.01),
      bounded("nodes/rho", "Rate–vol correlation ρ", -0.99, 0.99),
      BETA,
      SHIFT,
    ],
  },
  // These two cannot be fitted, but a file may hold one.
  bachelier: {
    name: "Bachelier",
    isQuotedSmile: true,
    parameters: [level("vol", "Normal vol", 10, 250, 0.5, "bp")],
  },
  black: {
    name: "Black",
    isQuotedSmile: true,
    parameters: [level("vol", "Black vol", 1, 100, 0.1, "%"), SHIFT],
  },
};

export const CONVENTIONS = ["USD-SOFR", "EUR-ESTR", "EUR-EURIBOR-6M", "GBP-SONIA", "JPY-TONA", "CHF-SARON"];

/** The class that gives a model its colour, which is the same in every chart. */
export const colourOf = (type) => `series-${Object.keys(MODELS).indexOf(type)}`;
