"""Surveys and responses."""
