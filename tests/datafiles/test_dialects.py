"""The files of particular programs, with the oddities that real ones have. The numbers are invented."""

import gzip
import json

import numpy as np
import pytest

from harness.datafiles import read_output
from harness.datafiles.dialects import json_lines
from harness.errors import InputError

VALUES = np.random.default_rng(6).normal([2, 50], size=(40, 2)).round(3).tolist()


def rows(template, start=0, stop=40, first=None):
    """`n` counts from `first`, or else from `start`."""
    numbered = enumerate(VALUES[start:stop], start if first is None else first)
    return "".join(template.format(n=n, a=a, b=b) + "\n" for n, (a, b) in numbered)


def assert_read(output, names, values=VALUES, restarts=None):
    assert (list(output.names), output.sums.tolist()) == (names, values)
    assert restarts == (None if output.restarts is None else output.restarts.tolist())


class TestCmdStan:
    def file(self, settings, warmup, marker=True):
        head = "# stan_version_major = 2\n" + "".join(f"#   {each}\n" for each in settings.split(";"))
        adapted = "# Adaptation terminated\n# Elements of inverse mass matrix:\n# 1, 0.2, 3\n" * marker
        body = "-9,3,99,99\n" * warmup + adapted + rows("-7.{n},1,{a},{b}")
        return f"{head}lp__,n_leapfrog__,mu,v.1\n{body}# \n#  Elapsed Time: 1 s\n"

    @pytest.mark.parametrize(
        ("settings", "warmup", "marker"),
        [
            ("num_warmup = 1000 (Default);save_warmup = false (Default)", 0, True),
            ("num_warmup = 10;save_warmup = 0 (Default)", 0, False),
            ("num_warmup = 10;save_warmup = true;thin = 1 (Default)", 10, True),
            ("num_warmup = 10;save_warmup = 1;thin = 3;engaged = 0", 4, False),
            ("num_warmup = 10;save_warmup = true;algorithm = fixed_param", 0, False),
            ("iter=50;warmup=10;save_warmup=1;thin=2", 5, False),
            ("method = variational;iter = 250", 1, False),
        ],
    )
    def test_only_the_draws_are_read(self, read, settings, warmup, marker):
        assert_read(read(self.file(settings, warmup, marker)), ["mu", "v.1"])

    def test_chains_are_runs_and_share_their_notices(self, tmp_path, notices):
        paths = [tmp_path / f"out_{chain}.csv" for chain in range(3)]
        for path in paths:
            path.write_text(self.file("save_warmup = 1", 7))
        assert_read(read_output(paths, notify=notices.append), ["mu", "v.1"], VALUES * 3, [0, 40, 80])
        assert len(notices) == 3 and "and 2 more files: left out the first 7 rows" in notices[0]

    def test_faults_are_named(self, read):
        with pytest.raises(InputError, match="all of its 40 rows are Stan's warm-up"):
            read(self.file("num_warmup = 1000;save_warmup = 1", 0, False))
        with pytest.raises(InputError, match="optimize writes no draws"):
            read(self.file("method = optimize", 0, False))


class TestCoda:
    CHAIN = rows("{n}\t{a}", first=1001) + rows("{n}\t{b}", first=1001)

    def write(self, folder, index, *chains, entries='mu\t1\t40\n"b[1, 2]" 41 80\n'):
        (folder / index).write_text(entries)
        for chain in chains:
            (folder / chain).write_bytes(
                (gzip.compress if chain.endswith("gz") else bytes)(self.CHAIN.encode())
            )

    @pytest.mark.parametrize(
        "names",
        [
            ("CODAindex.txt", "CODAchain1.txt", "CODAchain2.txt.gz"),
            ("codaIndex.txt", "coda1.txt", "coda2.txt"),
            ("fit_index.txt", "fit_chain1.txt", "fit_chain2.txt"),
            ("line.ind", "line1.out", "line2.out"),
        ],
    )
    def test_one_chain_or_all(self, tmp_path, monkeypatch, notices, names):
        monkeypatch.chdir(tmp_path)
        self.write(tmp_path, *names)
        assert_read(read_output(names[1], notify=notices.append), ["mu", "b[1, 2]"])
        assert f"did not read '{names[2]}'" in notices[-1]
        for given in (names[0], names, names[1:]):
            assert_read(read_output(given, notify=len), ["mu", "b[1, 2]"], VALUES * 2, [0, 40])

    def test_variables_monitored_for_different_lengths(self, tmp_path):
        self.write(tmp_path, "CODAindex.txt", "CODAchain1.txt", entries="mu 1 40\ntau 56 80\n")
        output = read_output(tmp_path / "CODAchain1.txt", notify=len)
        assert output.ratio() == pytest.approx([np.mean(VALUES, axis=0)[0], np.mean(VALUES[15:], axis=0)[1]])
        assert output.weights[:, 1].tolist() == [0] * 15 + [1] * 25

    @pytest.mark.parametrize(
        ("index", "message"), [("other.txt", "without its index"), ("CODAindex.txt", "accounts for 40")]
    )
    def test_a_missing_or_foreign_index(self, tmp_path, index, message):
        self.write(tmp_path, index, "CODAchain1.txt", entries="mu 1 40\n")
        with pytest.raises(InputError, match=message):
            read_output(tmp_path / "CODAchain1.txt")


class TestOmnet:
    HEAD = 'run General-0-1\nattr configname General\nitervar load 0.5\nconfig **.x "\\"a b\\""\n\n'
    RUN = (
        HEAD
        + 'vector 3  Net.sink  delay:vector  ETV\nattr title "it\'s late, vector"\n'
        + rows("3\t{n}\t{n}.5\t{a}", stop=10)
        + 'vector 12 "Net.host[0]" "hop count"\nvector 4 Net.idle never:vector ETV\n'
        + rows("12\t{n}\t{b}")
        + rows("3\t{n}\t{n}.5\t{a}", start=10)
    )

    def test_declarations_among_the_data_and_several_runs(self, read, notices):
        names = ["Net.sink.delay", "Net.host[0].hop count"]
        assert_read(read(f"version 2\n{self.RUN}"), names)
        assert_read(read(f"version 3\n{self.RUN}\n{self.RUN}3\t77"), names, VALUES * 2, [0, 40])
        assert "'Net.idle.never'" in notices[0] and "cut short" in " ".join(notices)

    def test_levels_counters_codes_and_rare_values(self, read, notices):
        level = "vector 5 Net.q length:vector TV\nattr interpolationmode sample-hold\n"
        level += "".join(f"5 {time} {at % 2}\n" for at, time in enumerate([*range(0, 24, 2), 30]))
        others = (
            "vector 6 Net.q count TV\nvector 7 Net.q state TV\nattr enum IDLE=0\nvector 8 Net.q drop TV\n"
        )
        output = read(self.RUN + level + others + rows("6 {n} {n}\n7 {n} {a}") + "8 1 nan\n8 2 7\n")
        assert output.names == ("Net.sink.delay", "Net.q.length", "Net.host[0].hop count")
        assert output.ratio()[[0, 2, 1]] == pytest.approx([*np.mean(VALUES, axis=0), (5 * 2 + 8) / 39.5])
        assert all(
            words in " ".join(notices)
            for words in ("time averages", "differ in length", "codes", "fewer than")
        )

    @pytest.mark.parametrize(
        ("extra", "message"),
        [
            ("9 1 1\n", "row 90: vector 9 is never declared"),
            ("12 50 nan\n", "row 90: a value of 'Net.host.*--exclude"),
            ("12 50\n12 51 1\n", "row 90: it has 2 values"),
            ('vector 9 "Net\n', "row 90: cannot read the declaration"),
        ],
    )
    def test_faults_are_named(self, read, extra, message):
        with pytest.raises(InputError, match=message):
            read(self.RUN + extra)


class TestJaamSim:
    NAMES = ("[Q].Time/1[h]", "[S].Use")

    @pytest.mark.parametrize(
        "text",
        [
            "Scenario\tReplication\t{}\t\t{}\t\n"
            + rows("1\t{n}\t{a}\t\t{b}\t", first=1)
            + "1\t\t2\t0.3\t50\t0.2\n",
            "Scenario\tReplication\t[In].Value\t{}\t{}\n"
            + rows("1\t{n}\t3.0\t{a}[h]\t{b}")
            + "1\t\t3.0\t7200\t50\n",
            "{}\t\t{}\t\n" + rows("{a}\t\t{b}\t") + "2\t0.3\t50\t0.2\n",
            "Scenario\tReplication\t{}\t{}\n" + rows("{n}\t1\t{a}\t{b}"),
        ],
        ids=["intervals", "units and a parameter", "no labels", "a replication each"],
    )
    def test_the_replications_are_read(self, read, text):
        assert_read(read(text.format(*self.NAMES)), list(self.NAMES))

    def test_scenarios_are_kept_apart(self, read):
        text = (
            "Scenario\tReplication\t[S].Use\n"
            + rows("1\t{n}\t{a}")
            + "1\t\t2\n\n"
            + rows("2\t{n}\t{b}")
            + "2\t\t50\n"
        )
        assert_read(read(text), ["[S].Use (Scenario 1)", "[S].Use (Scenario 2)"])

    def test_means_alone_are_refused(self, read):
        with pytest.raises(InputError, match="PrintReplications"):
            read("Scenario\t[S].Use\t\n1\t0.5\t0.1\n2\t0.7\t0.1\n")


class TestXvg:
    HEAD = '# gmx rms\n@    title "RMSD"\n@    xaxis  label "Time (ns)"\n@    yaxis  label "(nm)"\n@TYPE xy\n'

    @pytest.mark.parametrize(
        ("body", "names"),
        [
            (
                '@ legend on\n@ s0 legend "dH/d\\xl\\f{}"\n@ s1 legend "Rg\\sX\\N"\n'
                + rows("{n} {a} {b}")
                + "&\n",
                ["dH/dλ", "RgX"],
            ),
            ('@ legend string 1 "b"\n' + rows("  {n}\t{a}   {b}") + "40 1", ["RMSD (nm) 1", "b"]),
            (
                '@ s0 legend "a"\n' + rows("{n} {a}") + '&\n@ s1 legend "b"\n' + rows("{n} {b}") + "&\n",
                ["a", "b"],
            ),
        ],
    )
    def test_names_and_sets(self, read, body, names):
        assert_read(read(self.HEAD + body), names)

    def test_one_series_with_or_without_errors(self, read):
        first = [[a] for a, _ in VALUES]
        assert_read(
            read(self.HEAD.replace("(nm)", "Area (nm\\S2\\N)") + rows("{n} {a}")), ["Area (nm^2)"], first
        )
        assert_read(read(self.HEAD + "@TYPE xydy\n" + rows("{n} {a} {b}")), ["RMSD (nm)"], first)
        assert_read(read(self.HEAD + rows("{n} {a} {b}"), columns=["x2"]), ["RMSD (nm) 1"], first)

    def test_a_profile_is_no_time_series(self, read, notices):
        read(self.HEAD.replace("Time (ns)", "Residue") + rows("{n} {a}"))
        assert "not by time" in notices[0]


class TestPlumed:
    HEAD = "#! FIELDS time d phi\n#! SET min_phi -pi\n#! SET max_phi pi\n"

    def test_a_restart_replaces_the_rows_since_its_checkpoint(self, read, notices):
        crashed = rows("{n} {a} {b}", stop=25) + "25 9 9\n26 9 9\n27 9\n"
        resumed = "#! FIELDS time phi m.bias d\n" + rows("{n} {b} 1 {a}", start=25)
        assert_read(read(self.HEAD + crashed + resumed), ["d", "phi"])
        assert all(words in " ".join(notices) for words in ("2 in all", "'m.bias'", "periodic", "cut short"))

    def test_a_clock_that_starts_again_is_a_new_run(self, read):
        assert_read(read((self.HEAD + rows("{n} {a} {b}")) * 2), ["d", "phi"], VALUES * 2, [0, 40])


class TestLammps:
    MEMORY = "Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes\n"
    NAMES = ("Temp", "c_e[1]")

    def block(self, body, command="run 100", names="   Step  Temp  c_e[1]  "):
        setup = f"{command}\n  1 by 1 by 2 MPI processor grid\n{self.MEMORY}"
        return f"{setup}{names}\n{body}Loop time of 1 on 2 procs\n\n"

    def log(self, *blocks):
        return "LAMMPS (2 Aug 2023)\n" + "".join(blocks) + "Total wall time: 0:00:01\n"

    def part(self, start, stop, command="run 100"):
        return self.block(rows("{n}00 {a} {b}", start, stop, first=start + 1), command)

    def test_production_is_the_last_block_of_dynamics(self, read, notices):
        noise = "WARNING: too far (x.cpp:1)\nSHAKE stats (type/ave) on step 9\n  1 0.97 1e-6\nStep done\n"
        log = self.log(
            self.block("0 0 9\n7 0 8\n9 0 7\n", "minimize 0 0 9 9"),
            self.block(rows("{n} {a}"), names="Step Press"),
            self.block(rows("{n}00 {a} {b}", stop=9) + noise + rows("{n}00 {a} {b}", start=9)),
            self.block("3900 1 1\n", "run 0"),
            self.block("0 0 9\n7 0 8\n9 0 7\n", "# quench") + "Minimization stats:\n",
        )
        assert_read(read(log), list(self.NAMES))
        assert "block 3 of the 5" in notices[0] and "skipped row" in notices[1]
        assert read(log, block=2).names == ("Press",)
        for block, message in (("2-3", "different columns"), ("6", "from 1 to 5")):
            with pytest.raises(InputError, match=message):
                read(log, block=block)

    def test_a_loop_is_joined_without_its_repeated_rows(self, read):
        assert_read(read(self.log(self.part(0, 14), self.part(13, 27), self.part(26, 40))), list(self.NAMES))
        staged = self.log(self.part(0, 14), self.part(13, 27), self.part(26, 40, "fix 1 all nvt\nrun 100"))
        assert_read(read(staged), list(self.NAMES), VALUES[26:])
        assert_read(read(staged, block="all"), list(self.NAMES))

    @pytest.mark.parametrize(
        "body",
        [
            "Temp c_e[1] CPU\n" + rows("{a} {b} 0.{n}") + "1.5 2",
            rows("------------ Step {n} ----- CPU = 0.1 (sec) -----\nTemp     = {a} \nc_e[1] = {b}"),
            "---\nkeywords: ['Step', 'Temp', 'c_e[1]', ]\ndata:\n" + rows("  - [{n}, {a}, {b}, ]") + "...\n",
        ],
        ids=["unfinished", "multi", "yaml"],
    )
    def test_styles(self, read, body):
        assert_read(read(f"LAMMPS (2 Aug 2023)\nrun 9\n{self.MEMORY}{body}"), list(self.NAMES))


class TestJsonLines:
    @pytest.mark.parametrize(
        ("template", "names"),
        [
            ('{{"m": {{"a": {a}, "b": "{b}"}}, "at": "2024-01-01 08:00:00", "tags": []}}', ["m.a", "m.b"]),
            ('{{"step": {n}, "v": [{a}, {b}], "ok": true}}\n', ["v[0]", "v[1]"]),
            ("[{a}, {b}]", ["x[0]", "x[1]"]),
        ],
    )
    def test_nesting(self, read, template, names):
        assert_read(read(rows(template) + '{"m": 1'), names)

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            ('{"a": 1}\n\n{"b": 1, "a": null}\n{"a": 2}\n', "row 3, column 'a': the value is missing"),
            ('{"a": 1}\n{"a": NaN}\n{"a": 2}\n', "row 2, column 'a'"),
            ('{"a": 1}\n\n{"a": "x"}\n{"a": 2}\n', "row 3: cannot read the JSON"),
            ('{"a": 1}\n{"a": 2,,}\n{"a": 2}\n', "row 2: cannot read the JSON"),
            (json.dumps([{"a": 1}, {"a": 2}], indent=1), "one JSON document"),
        ],
    )
    def test_faults_are_named(self, read, text, message):
        with pytest.raises(InputError, match=message):
            read(text)

    @pytest.mark.parametrize(
        "unused",
        [
            *("NaN", "-NaN", "Infinity", "-Infinity", "Inf", "[NaN,NaN, -Infinity ]", '{"c":NaN}'),
            *("[null, 1]", "[null, null]", str(2**64), str(-(2**63) - 1), str(2**128), "9" * 5000),
        ],
        ids=lambda text: text[:24],
    )
    def test_an_odd_value_in_another_column_does_no_harm(self, read, unused):
        text = rows('{{"a": {a}, "odd": ODD, "b": {b}}}').replace("ODD", unused)
        assert_read(read(text, columns=["a", "b"]), ["a", "b"])

    @pytest.mark.parametrize(
        ("value", "message"),
        [
            ("NaN", "'nan' is not a finite number"),
            ("Infinity", "'inf' is not a finite number"),
            ("-Infinity", "'-inf' is not a finite number"),
            ("1" + "0" * 400, "'inf' is not a finite number"),
            ("null", "the value is missing"),
        ],
        ids=lambda text: text[:9],
    )
    def test_a_measure_that_is_not_finite_is_named(self, read, value, message):
        with pytest.raises(InputError, match=rf"row 1, column 'x\[1\]': {message}"):
            read(f"[7.5, {value}]\n" + rows("[{a}, {b}]"))

    def test_strings_are_left_as_they_are(self, read):
        names = ["NaN", "a: NaN, b", 'say ", NaN]', "[Infinity]\\", f"n:{2**70},"]
        objects = ({"z": np.nan, **dict.fromkeys(names, a), "y": np.inf} for a, _ in VALUES)
        output = read("\n".join(map(json.dumps, objects)), exclude=["y", "z"])
        assert_read(output, names, [[a] * len(names) for a, _ in VALUES])

    def test_huge_integers_are_read_as_floats(self, read):
        values = [3, 2**63, -(2**63) - 1, 2**64 + 1, -(10**30), 7]
        output = read("".join(f'{{"a": {each}}}\n' for each in values), columns=["a"])
        assert output.sums.ravel().tolist() == list(map(float, values))

    def test_labels_of_64_bits_stay_distinct(self, read):
        text = rows('{{"k": K, "a": {a}, "b": {b}}}')
        text = text.replace("K", str(2**63 - 1), 20).replace("K", str(2**63 - 2))
        assert read(text, replication="k").restarts.tolist() == [0, 20]

    def test_a_key_with_a_point_does_not_hide_a_nested_one(self, read):
        assert_read(read(rows('{{"m.a": {a}, "m": {{"a": {b}}}}}')), ["m.a", "m.a_2"])

    @pytest.mark.parametrize("row", [2, 5, 16, 17, 18, 39])
    @pytest.mark.parametrize(
        ("line", "message"),
        [
            ('{"a": 1, "a": 2}', "the key 'a' is given twice.*Remove or rename"),
            ('{"v": [1, "NaN"]}', r"'v\[\]' is text here, but was a number before.*one type"),
            ('{"a": 1e999}', "'a' is too large a number.*Write a smaller"),
            ('{"a": 1} {"a": 2}', "several objects.*Write one on each line"),
            ('{"a": 1}}', "more after the object's end.*Mend the line"),
            ('{"a": {"b": 1}', "Mend the line"),
            ('{"a": nan}', "Mend the line"),
            ('{"a": 1NaN}', "Mend the line"),
            ('{"a: NaN}', "Mend the line"),
            ('{"s": "\\ud800"}', "Mend the line"),
        ],
    )
    def test_the_first_bad_line_is_named_with_its_cure(self, read, monkeypatch, row, line, message):
        monkeypatch.setattr(json_lines, "BLOCK_ROWS", 16)
        lines = rows('{{"a": {a}, "b": NaN, "c": ": NaN,"}}').splitlines()
        lines[row - 1] = lines[-1] = line
        with pytest.raises(InputError, match=rf"data.csv, row {row}: cannot read the JSON \(.*{message}"):
            read("\n".join(lines))

    @pytest.mark.parametrize(
        ("value", "kind"),
        [("true", "a truth value"), ('"1"', "text"), ("[1]", "a list"), ("{}", "an object")],
    )
    def test_a_change_of_type_is_named(self, read, value, kind):
        with pytest.raises(InputError, match=rf"row 41: .*'m.a' is {kind} here, but was a number before"):
            read(rows('{{"m": {{"a": {a}}}}}') + f'{{"m": {{"a": {value}}}}}')
