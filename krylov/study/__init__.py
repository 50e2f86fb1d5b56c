"""Convergence studies: which solver suits a matrix?"""
