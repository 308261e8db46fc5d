"""Estimators with scikit-learn's interface. They run in this process, and need scikit-learn."""

from ._auto import Clusterer, Imputer, OutlierDetector
from ._gaussian import GaussianMixture

__all__ = ["Clusterer", "GaussianMixture", "Imputer", "OutlierDetector"]
