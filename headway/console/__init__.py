"""The web console: a local page that shows a run or a journal, and takes commands."""
