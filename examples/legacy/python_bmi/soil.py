"""Soil temperature along a transect, with the part of the Basic Model Interface that is used."""

import configparser

import numpy as np


class Soil:
    def initialize(self, config_file):
        config = configparser.ConfigParser()
        config.read(config_file)
        soil = config["soil"]
        self.spacing, self.time_step = soil.getfloat("spacing"), soil.getfloat("time_step")
        self.ratio = soil.getfloat("diffusivity") * self.time_step / self.spacing**2
        self.temperature = np.zeros(soil.getint("nodes"))

    def update(self):
        self.temperature[1:-1] += self.ratio * np.diff(self.temperature, 2)

    def get_value(self, name, dest):
        dest[:] = self.temperature
        return dest

    def set_value(self, name, src):
        self.temperature[:] = src

    def get_output_var_names(self):
        return ("soil__temperature",)

    def get_var_type(self, name):
        return "float64"

    def get_var_grid(self, name):
        return 0

    def get_time_step(self):
        return self.time_step

    def get_grid_type(self, grid):
        return "uniform_rectilinear"

    def get_grid_rank(self, grid):
        return 1

    def get_grid_shape(self, grid, shape):
        shape[:] = len(self.temperature)
        return shape

    def get_grid_spacing(self, grid, spacing):
        spacing[:] = self.spacing
        return spacing
