"""The flat-out run."""

from railopt.studies.common.run_result import RunResult
from railopt.studies.simulate.study import simulate

__all__ = ["RunResult", "simulate"]
