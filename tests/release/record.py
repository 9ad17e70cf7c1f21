"""Records the working tree as a release: `python -m tests.release.record NAME` writes tests/release/NAME."""

import inspect
import json
import sys
from pathlib import Path

import typer

import ratesmile
from ratesmile.calibration.catalogue import CALIBRATORS
from ratesmile_service.cli import app
from ratesmile_service.settings import Settings
from tests.calibration.markets import calibrated
from tests.days import MADE_UP
from tests.service.servers import running
from tests.specimens import swaption
from tests.test_manual import EXAMPLES, ROUTE_OF_EXAMPLE


def interface():
    """The Python names with their arguments, the settings, and the commands with their flags."""
    names = {name: getattr(ratesmile, name) for name in ratesmile.__all__}
    return {
        "python": {
            name: list(inspect.signature(each).parameters) if inspect.isfunction(each) else []
            for name, each in names.items()
        },
        "settings": list(Settings.model_fields),
        "commands": {
            name: [flag for parameter in command.params for flag in parameter.opts]
            for name, command in typer.main.get_command(app).commands.items()
        },
    }


def saved_files():
    """What a user may have kept: each file's name, its route and its bytes."""
    for path in sorted(EXAMPLES.glob("*.*")):
        yield f"examples/{path.name}", ROUTE_OF_EXAMPLE.get(path.name, "price"), path.read_bytes()
    market, quotes = MADE_UP.usd.market(), MADE_UP.usd.annual_cube(6)
    for name, kind in CALIBRATORS.items():
        grid = {"grid": {"end": "6Y", "period": "1Y"}} if "grid" in kind.schema.model_fields else {}
        fitted = calibrated({"type": name, **grid}, quotes, market).model
        model = fitted.model_dump(mode="json", exclude_unset=True)
        request = {"market": market, "model": model, "instruments": [swaption("2Y", "3Y", "atm+50bp")]}
        yield f"fitted/{name}.json", "price", json.dumps(request).encode()


def record(folder, client):
    folder.mkdir()  # a recorded release is never written again
    answers = {}
    for name, route, body in saved_files():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(body)
        answer = client.post(f"/v1/{route}", content=body).raise_for_status().json()
        answers[name] = {"route": f"/v1/{route}", "answer": answer}
    (folder / "answers.json").write_text(json.dumps(answers))
    (folder / "interface.json").write_text(json.dumps(interface()))
    (folder / "openapi.json").write_bytes(client.get("/openapi.json").raise_for_status().content)


if __name__ == "__main__":
    with running() as server:
        record(Path(__file__).with_name(sys.argv[1]), server.client)
