"""Devices, threads, executors and progress; batched linear algebra."""
