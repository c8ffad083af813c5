"""The paper's application, and the principal components that it takes as regressors."""

from simstudy.models.disaggregation.components import principal_components
from simstudy.models.disaggregation.paper.application import Illustration, illustrate

__all__ = ["Illustration", "illustrate", "principal_components"]
