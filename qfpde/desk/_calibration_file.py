"""A calibration as a JSON file, and the model back from it."""

import json
import math
from pathlib import Path
from typing import Any

import market
from qfpde._errors import InputError
from qfpde.desk._calibration import Calibration
from qfpde.desk._carry import PathLike
from qfpde.desk._families import family_named
from qfpde.models._short_rates import ShortRateModel

FORMAT, FORMAT_VERSION = "qfpde-calibration", 1
_MOST_BYTES = 10_000_000
_REMEDY = "give a file written by qfpde calibrate --output"


def write_calibration(calibration: Calibration, path: PathLike) -> None:
    """Write a calibration as JSON, whole or not at all."""
    record = {"format": FORMAT, "format_version": FORMAT_VERSION} | _record(calibration)
    with market.atomic_write(path) as scratch:
        scratch.write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_model(path: PathLike) -> ShortRateModel:
    """The model in a file from `write_calibration`."""
    record = _load(Path(path).expanduser())
    version = record.get("format_version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} has the format version {version!r}: {_REMEDY}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than {FORMAT_VERSION}: upgrade qfpde"
        )
    family, parameters = (
        family_named(f"the model in {path}", record.get("model")),
        record.get("parameters"),
    )
    if not isinstance(parameters, dict) or parameters.keys() != family.bounds.keys():
        raise InputError(
            f"the parameters in {path} are {parameters!r:.100}: give {', '.join(family.bounds)}"
        )
    return family.build(**{name: _number(value) for name, value in parameters.items()})


def _record(fit: Calibration) -> dict[str, Any]:
    return {
        "model": fit.name,
        "date": fit.date and fit.date.isoformat(),
        # JSON has no infinity, which a fixed rho may be.
        "parameters": {name: "inf" if math.isinf(v) else v for name, v in fit.parameters.items()},
        "rmse_bp": fit.rmse_bp,
        "bounds": fit.bounds,
        "on_bound": fit.on_bound,
        "undetermined": fit.undetermined,
        "notes": fit.notes,
        "yields": fit.yields.to_dict("records"),
        "vasicek": fit.vasicek and _record(fit.vasicek),
    }


def _number(value: object) -> object:
    return math.inf if value == "inf" else value


def _load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(_MOST_BYTES)
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as cause:
        raise InputError(f"{path} is not JSON ({cause}): {_REMEDY}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} holds no calibration: {_REMEDY}")
    return record
