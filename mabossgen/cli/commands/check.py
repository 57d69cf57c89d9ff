"""Validate a model and its settings, and describe them. Nothing is compiled."""

import argparse

from mabossgen.cli import loading, options

PURPOSE = "look for mistakes in a model's files, and describe it"
POSITION = 120


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_setting_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    print(loading.load_model(arguments).summary())
