"""TRANSITION."""

from affectscope.training.study import train_model as train_model
