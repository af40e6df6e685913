"""Argon2 at its lowest cost, for tests that check many passwords."""

from argon2 import PasswordHasher

from tmsvault.accounts import passwords


def hash_quickly(monkeypatch):
    quick = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
    monkeypatch.setattr(passwords, "_hasher", quick)
    monkeypatch.setattr(passwords, "_decoy", lambda: quick.hash("decoy"))
