"""The one account of service, over which every figure and sentence about service is a sum.

Each second of each present user has one state: what it asked for, what it got, and the one cause of the difference.
"""
