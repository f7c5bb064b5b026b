"""The experiments of Fenu and Higham (2017), rerun: `python -m benchmarks.paper`."""
