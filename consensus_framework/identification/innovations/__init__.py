"""Identification in the innovations form, which allows for sensor noise, hidden states and delay.

ξ⁺ = Aξ + Bu + Ke,    y = Cξ + e
"""
