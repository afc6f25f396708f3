"""The model that is used when the user chooses none."""


class DefaultModel(str):
    """A model's name that the user did not give, and that a PDF's output intent may overrule."""


DEFAULT_MODEL = DefaultModel("coated")
