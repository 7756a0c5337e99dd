"""The features and estimators of five papers. docs/methods/ has a page on each."""
