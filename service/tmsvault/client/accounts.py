"""The client's calls about users, tokens and roles."""

from tmsvault.client.connection import Connection


class AccountCalls:
    """Accounts."""

    _connection: Connection
