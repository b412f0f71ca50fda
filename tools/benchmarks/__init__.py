"""Benchmarks beside other compressors: python -m tools.benchmarks CORPUS"""
