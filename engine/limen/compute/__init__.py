"""Devices, threads, executors and progress; the numerical routines that methods share."""
