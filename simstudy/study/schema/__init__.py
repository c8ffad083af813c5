"""Every key of a study, declared once, with the validator and the filter class."""
