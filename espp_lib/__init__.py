from .checks import TooLargeError
from .materials import ALUMINIUM, STEEL, TUNGSTEN, Material
from .pipe import Layer, Pipe
from .phase_plate import *
from .waves.dispersion import *
from .devices import *
from .scattering.solve import *
