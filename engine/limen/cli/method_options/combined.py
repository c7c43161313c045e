from limen.cli.options import together

options = together()
