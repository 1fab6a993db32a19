"""The far end of `renderer.py`: a script that answers calls until its input ends."""

import os
import pickle
import signal
import sys
from contextlib import suppress

#: Drawing it loads all that a real chart needs.
_PRACTICE_CHART = {
    "data": {"values": [{"x": 0}, {"x": 1}]},
    "mark": "line",
    "encoding": {"x": {"field": "x", "type": "quantitative"}},
}


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends this.
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # Whatever the library prints must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warming_up, *sys.path[:] = sys.argv[1:]
    import vl_convert

    if warming_up == "1":
        with suppress(Exception):
            vl_convert.vegalite_to_png(_PRACTICE_CHART)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments, keywords = pickle.load(sys.stdin.buffer)
        try:
            answer = getattr(vl_convert, function)(*arguments, **keywords), ""
        except Exception as error:
            answer = None, " ".join(str(error).split()) or repr(error)
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    serve()
