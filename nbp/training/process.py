"""Restores the process-wide settings that training changes when `nbp.train` returns."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import torch
from lightning.pytorch.utilities import rank_zero_only

# Lightning's own notices are silenced, but not those of the callbacks that the user has passed.
LOG_LEVELS = {
    "lightning.pytorch": logging.ERROR,
    "lightning.fabric": logging.ERROR,
    "lightning.pytorch.callbacks": logging.INFO,
}


def _report_thread_error(failure: threading.ExceptHookArgs) -> None:
    # TensorBoard's writer thread is skipped. Its errors, such as a full disk, are raised again in
    # the main thread and reported there.
    if not type(failure.thread).__module__.startswith("tensorboard"):
        threading.__excepthook__(failure)


def quiet_lightning() -> None:
    """Silences Lightning's advice on data loaders and loggers, which does not apply here."""
    threading.excepthook = _report_thread_error
    for name, level in LOG_LEVELS.items():
        logging.getLogger(name).setLevel(level)
    warnings.filterwarnings("ignore", module="lightning.*")


def _restore_environment(before: dict[str, str]) -> None:
    for name in os.environ.keys() - before.keys():
        del os.environ[name]
    os.environ.update(before)


@contextmanager
def training_process() -> Iterator[None]:
    """Sets the process up for training, and restores every global setting afterwards."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        stack.enter_context(torch.random.fork_rng([]))
        stack.enter_context(torch.enable_grad())
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(_restore_environment, dict(os.environ))
        for owner, name in (
            (threading, "excepthook"),
            (sys, "excepthook"),
            (rank_zero_only, "rank"),
        ):
            stack.callback(setattr, owner, name, getattr(owner, name))
        for logger in map(logging.getLogger, LOG_LEVELS):
            stack.callback(logger.setLevel, logger.level)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if (handler := signal.getsignal(number)) is not None:
                    stack.callback(signal.signal, number, handler)
        quiet_lightning()
        yield
