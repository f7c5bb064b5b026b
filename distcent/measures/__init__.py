"""One module a measure: validate the options, choose a method, label the result."""
