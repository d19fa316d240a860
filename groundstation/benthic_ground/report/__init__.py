"""The page frame, figures and wording that every platform's report uses."""
