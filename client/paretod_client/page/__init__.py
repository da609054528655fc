"""The page that the server shows: its files, and the work that it cannot do in the browser."""
