"""Tables as engineers keep them: CSV, workbooks and frames."""
