"""The one language of conditions, such as ``where="age > 15"``, and of a formula's factors.

`syntax` reads the text, `values` reads the columns, and `operations` says what each operator does.
`backend` is all that the package knows of formulaic.
"""
