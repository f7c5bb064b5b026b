"""The paper's methods that hold the whole problem on one machine."""
