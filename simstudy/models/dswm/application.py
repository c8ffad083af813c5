"""The paper's application, and the summaries over spans of periods that it uses."""

from simstudy.models.dswm.paper.application import uk_house_prices
from simstudy.models.dswm.spans import links, period_means

__all__ = ["links", "period_means", "uk_house_prices"]
