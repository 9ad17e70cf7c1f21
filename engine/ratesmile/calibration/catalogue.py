"""Every model that can be calibrated: one line for each."""

from ratesmile.base.schema import type_name
from ratesmile.calibration.bergomi_smm import BergomiCalibrator
from ratesmile.calibration.calibrator import Calibrator
from ratesmile.calibration.rough_fmm.strategies import RoughCalibrator
from ratesmile.calibration.sabr_cube.strategy import CubeCalibrator

_CALIBRATORS: tuple[type[Calibrator], ...] = (
    RoughCalibrator,
    CubeCalibrator,
    BergomiCalibrator,
)

CALIBRATORS = {type_name(calibrator.schema): calibrator for calibrator in _CALIBRATORS}
