"""The classes through which plain bilby_pipe submits and samples an adopted ini on a cluster."""

from .analysis_job import AnalysisInput
from .submission import MainInput

__all__ = ["AnalysisInput", "MainInput"]
