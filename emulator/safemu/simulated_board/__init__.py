"""A made-up chip and radio on which the real firmware runs in simulated time, attached or not."""
