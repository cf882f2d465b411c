"""Self-contained HTML pages of finished results. `docs/report.md` describes them."""

from .writing import write_campaign_report, write_report, write_run_report

__all__ = ["write_campaign_report", "write_report", "write_run_report"]
