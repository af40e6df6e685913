from tmsvault.cli.assignments import added_to, parse_assignments


def test_a_second_override_keeps_the_entries_of_the_first():
    earlier = {"trials": [{"pulse": 12}], "channels": [{"name": "T7"}]}
    assert added_to(earlier, parse_assignments(['trials=[{"pulse": 13}]'])) == {
        "trials": [{"pulse": 12}, {"pulse": 13}],
        "channels": [{"name": "T7"}],
    }
