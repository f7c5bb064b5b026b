"""All that is needed only to resume the checkpoints of earlier releases. Never change its values.

- `unrecorded` has what those releases used, and did not write into their checkpoints.
- `alpha` judges an α whose checkpoint does not say how it was chosen.
- `scheme1` plans a job as release 0.1 did.
"""
