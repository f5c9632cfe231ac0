"""Saved exams: written as they go, and opened, replayed or resumed later."""
