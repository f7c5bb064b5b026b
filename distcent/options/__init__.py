"""Every option, declared once. An option's keyword in Python is its name here."""
