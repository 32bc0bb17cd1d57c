"""What the command says about itself, and its exit statuses."""

import sys

from raposa.core.version import __version__
lazy from raposa.heuristics.nlp_library import get_library_name

USAGE = """\
usage: raposa [switches] stub[.nl] [-AMPL] [name=value ...]

Solves the mixed-integer polynomial problem in stub.nl to global optimality and writes stub.sol.
Options come from $mp_options, $raposa_options and then the command line; --name=value works too.

switches:
  -v, --version   print the version
  -=, -=WORD      list the options, or those that mention WORD
  -?, --help      print this
  -s              write the .sol whatever wantsol says
  -o FILE, -oFILE write the .sol to FILE
  -e              do not echo the options
  --              end of the switches

example: raposa model.nl maxtime=60 output=result.json
See also raposa-check and raposa-bench."""
BAD_INPUT, CANNOT_WRITE = 1, 2


def version_line() -> str:
    return f"raposa: Version {__version__} ({sys.platform}), NLP solver {get_library_name()}"
