"""Which detector, which rule and which channels: studies of many people, and paired tests."""

from assrlab.compare.channels import search_channels
from assrlab.compare.paired import mcnemar, wilcoxon
from assrlab.compare.results import Study, stored_study
from assrlab.compare.studies import study

__all__ = ["Study", "mcnemar", "search_channels", "stored_study", "study", "wilcoxon"]
