import logging
import os
import signal
import sys
import threading
import warnings
from pathlib import Path

import matplotlib
import pytest
import torch

from tests.training.short_runs import train
from tests.user_parts import Unplug, WithDropout

pytestmark = pytest.mark.usefixtures("empty_folder")


def process_state():
    hooks = threading.excepthook, sys.excepthook, warnings.showwarning
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    level = logging.getLogger("lightning.pytorch").level
    torch_state = torch.get_num_threads(), torch.get_rng_state().tolist()
    backend = matplotlib.get_backend(auto_select=False)
    return list(warnings.filters), hooks, handlers, level, torch_state, dict(os.environ), backend


def test_training_leaves_the_process_and_the_folder_as_it_found_them():
    before = process_state()
    run = train(network=WithDropout)
    with pytest.raises(KeyboardInterrupt):
        train(callbacks=[Unplug(2)])
    assert process_state() == before
    assert list(Path().iterdir()) == []
    assert "Validation FER" in str(run)
    assert "<table>" in run._repr_html_()
