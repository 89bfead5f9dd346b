"""The descent that tunes a gain, and the multipliers of its proof."""
