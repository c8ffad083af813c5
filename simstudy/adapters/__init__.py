"""Other people's estimators behind the same contract: the fits of Python libraries, and R."""
