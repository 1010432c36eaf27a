"""Bad input, as a served model reports it."""

from mlflow.exceptions import BAD_REQUEST, MlflowException

from bsmmr.errors import InputError


class BadRequest(MlflowException, InputError):
    """MLflow's server passes on the message of its own errors only, and calls any other unexpected."""

    def __init__(self, message: str) -> None:
        super().__init__(message, BAD_REQUEST)
