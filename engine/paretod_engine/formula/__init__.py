"""The formula language: text is parsed, lowered to a flat program and run by one kernel."""
