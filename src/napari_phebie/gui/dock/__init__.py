"""The main widget: the job's steps, from top to bottom."""
