"""The numerical work behind the estimators, one folder for each family."""
