"""What is estimated: an arm summary, a contrast and a scale.

Here `masses` has a row for each of an arm's participants and a column for each resample. It holds counts
times weights, and need not be normalised. A gradient has the same shape: the derivative in each mass.
"""
