"""What users of other solvers type, and the limits and the messages that they expect."""

import math

import pytest
from modelling import INF, Model, branching_model, hard_model, semiprime, small_model, total
from support import command, read_sol, solve

import raposa
from raposa.commands.options import ALIASES, OPTIONS, REPLACED, settings_from


def test_the_names_of_other_solvers(small):
    words = """lim:time=30 mip:gap=1e-4 tech:outlev=1 obj:no=1 sol:stub=alt nodelim=900 nodelimit=1000 cutoff=1
        bestbound=1 return_mipgap=3 epsr=1e-5 epsa=1e-7 reslim=20 maxtime=-1 optcr=1e-6 optca=0 nonconvex=2
        presolve=2"""
    done = command(small, "-AMPL", *words.split(), cwd=small.parent)
    echo = "maxtime=none tolrel=1e-06 outlev=1 objno=1 solutionstub=alt maxiter=1000 upperbound=1 tolabs=0 presolve=1"
    assert done.stdout.splitlines()[:9] == echo.split() and done.stdout.count("has no effect") == 3
    assert read_sol(small.with_name("alt1.sol")).primals == pytest.approx([1.5, 4])
    assert set(ALIASES.values()) <= OPTIONS.keys() and not ALIASES.keys() & {*OPTIONS, *REPLACED}


@pytest.mark.parametrize(
    ("word", "hint"), [("cutof", "cutoff"), ("lim:tim", "lim:time"), ("lim:iter", ""), ("barrier", ""), ("cuts", "")]
)
def test_a_suggestion_is_a_near_one(word, hint):
    with pytest.raises(raposa.RaposaError) as error:
        settings_from({word: 1})
    assert str(error.value).partition("nearest is ")[2].partition(" ")[0] == hint


def test_options_come_from_files_and_from_mp_options(small):
    small.with_name("my.opt").write_text("# limits\nlim:time 40  # seconds\n\nseed=2 output='a #1.json'\nrelax\n")
    shared = {"mp_options": "seed=1 cvt:bigm=1e5 threads=1 outlev=many tolrel=0.1", "raposa_options": "tolrel=0.01"}
    done = command(small, "optionfile=my.opt", "relax=0", env=shared, cwd=small.parent)
    assert {"seed=2", "threads=1", "tolrel=0.01", "maxtime=40", "relax=0"} <= set(done.stdout.splitlines())
    assert done.stdout.count("is ignored") == 2 and small.with_name("a #1.json").exists()


@pytest.mark.parametrize(
    ("text", "hint"), [(None, "No such file"), ("optionfile=o", "includes itself"), ("seed=x", "seed cannot be 'x'")]
)
def test_a_bad_option_file_gets_one_line(tmp_path, monkeypatch, text, hint):
    monkeypatch.chdir(tmp_path)
    if text:
        (tmp_path / "o").write_text(text)
    with pytest.raises(raposa.RaposaError, match=f"^optionfile o: .*{hint}"):
        settings_from({"optionfile": "o"})


def test_the_log_file_gets_the_log_whatever_is_printed(small):
    log = small.with_name("log")
    assert "problem:" not in command(small, f"logfile={log}", "outlev=0").stdout
    result = raposa.solve(small, logfile=log)
    assert log.read_text().count("incumbent") == 2 and log.read_text().endswith(result.message + "\n")
    assert command(small, f"logfile={small}").returncode == 1
    assert command(small, f"logfile={log}/below").returncode == 2


def test_some_options_are_listed():
    names = [line.split()[0] for line in command("-=lim:").stdout.splitlines() if line[0] != " "]
    assert {"maxtime", "lim:time", "maxiter"} <= set(names) and "seed" not in names


def test_relax_drops_integrality(tmp_path):
    model = Model(integer=[(0, 9)] * 2)
    x, y = model.x
    path = model.require(-INF, 2 * x + 2 * y, 7).maximize(x * y).write(tmp_path / "m.nl")
    done = command(path, "relax=1", f"checkpoint={path}.saved")
    assert read_sol(tmp_path / "m.sol").primals == pytest.approx([1.75, 1.75], abs=1e-3) and "relax=1" in done.stdout
    assert "another model" in command(path, f"checkpoint={path}.saved").stderr
    with pytest.raises(raposa.RaposaError, match="proof and relax"):
        raposa.solve(path, relax=1, proof=tmp_path / "p")


def test_sollimit_and_stalltime(hard):
    command(hard, "sollimit=2", "threads=1", "sol:count=1")
    sol = read_sol(hard.with_suffix(".sol"))
    assert sol.code == 408 and sol.suffixes["nsol", 3][0] >= 2
    assert len(raposa.solve(hard, sollimit=1).solutions) == 1
    result = raposa.solve(hard, stalltime=0.2, maxtime=60, threads=1)
    assert (result.code, result.reason) == (411, "stall time") and result.seconds > 0.2


def test_the_callback_sees_the_best_point(tmp_path):
    model, seen = branching_model(2, 3, 1), []
    result = raposa.solve(model.write(tmp_path / "m.nl"), callback=seen.append)
    for progress in seen:
        point = list(progress.values.values())
        assert progress.objective == (pytest.approx(model.objectives[0][1].at(point)) if point else None)
    assert seen[-1].values == result.values and len(seen[-1]) == 5


def test_the_log_gives_both_sizes_and_tells_of_further_objectives(tmp_path):
    model = Model([(-1, 1)])
    model.minimize(total(abs(model.x[0] - k / 9) for k in range(3))).minimize(model.x[0])
    printed = command(model.write(tmp_path / "m.nl")).stdout
    assert "problem: 1 variables (0 integer), 0 constraints\nreformulated: 7 variables" in printed
    assert "further objectives are ignored" in printed


def knapsack(big_m):
    model = Model([(0, INF)] * 8, [(0, 1)] * 8)
    x, z = model.x[:8], model.x[8:]
    for k in range(8):
        model.require(-INF, x[k] - x[k - 1] - big_m * z[k], -1).require(-INF, x[k - 1] - x[k - 3] + big_m * z[k], big_m)
    return model.minimize(total(x) + total((k % 3 + 1) * z[k] for k in range(8)))


def test_big_ms_are_blamed_only_where_they_are():
    plain = {"maxiter": 2, "presolve": False, "heuristics": False, "structure": False, "boundtightening": "NoBT"}
    with_them, without = (solve(knapsack(big_m), integers="intfirst", **plain).message for big_m in (1e4, 9))
    assert "big Ms in _scon[" in with_them and "branched on integers" in without and "big M" not in without


def test_initial_values_are_advised_only_where_there_are_none():
    model = semiprime(10007 * 10009, 20000)
    assert "Initial values, even for a few" in solve(model, maxiter=0, presolve=False).message
    model.start = {0: 5, 1: 7}
    assert "could not be repaired; they are worst in _scon[1]." in solve(model, maxiter=0, presolve=False).message


def test_bounds_are_asked_only_for_the_users_variables_that_lack_them():
    model = Model([(-1, 1), (-1, 1), (-math.inf, math.inf)])
    x, y, z = model.x
    pole = solve(model.minimize(x / (x * y - 0.3) + y / (x + y)), maxiter=1).message
    assert "an expression in _svar[" in pole and "Give them bounds" not in pole and "auxiliary" not in pole
    model.objectives.clear()
    free = solve(model.minimize((x + z) ** 4 * y + (y - z) ** 3), maxiter=0).message
    assert "from the model for _svar[3]. Give them bounds." in free


def test_each_line_of_a_message_ends_with_punctuation():
    for result in (solve(small_model(), varbound=9, relax=True), solve(hard_model(), maxiter=0)):
        assert all(line[-1] in ".;" for line in result.message.splitlines())


def test_an_option_file_in_another_encoding_is_refused_unless_only_comments_differ(small):
    path = small.with_name("options.txt")
    path.write_text("# Größe\noutput=résultat.json\n", encoding="cp1252")
    done = command(small, f"optionfile={path}", cwd=small.parent)
    assert done.returncode == 1 and "line 2 is not valid UTF-8" in done.stderr
    path.write_text("# Größe\nmaxtime=7\n", encoding="cp1252")
    assert "maxtime=7\n" in command(small, f"optionfile={path}").stdout


def test_a_foreign_option_in_a_file_of_mp_options_drops_only_itself(small):
    small.with_name("shared.txt").write_text("maxtime=7\nbarconvtol=1e-8 seed=3\ntolrel=0.02\n")
    printed = command(small, env={"mp_options": "optionfile=shared.txt"}, cwd=small.parent).stdout
    assert "maxtime=7\nseed=3\ntolrel=0.02\n$mp_options: barconvtol is ignored" in printed
