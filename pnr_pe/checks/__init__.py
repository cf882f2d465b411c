"""Tests of whether the data meet the likelihood's assumptions. Each gives diagnostics."""
