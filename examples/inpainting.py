"""Fill in a colour photograph of which 70% of the pixels are missing. Its channels share their edges."""

import numpy as np
from skimage import data, transform

import kcs_rs as kcs
from _output import save
from _pictures import beside

photograph = transform.resize(data.astronaut(), (256, 256))
seen = np.random.default_rng(0).random((256, 256)) < 0.3

pixels = kcs.Sampled(kcs.Identity((256, 256)), seen)
result = kcs.basis_pursuit(pixels, photograph[seen], penalty=kcs.TotalVariation(order=2, joint=True))

save(beside(photograph, {"30% of the pixels": photograph * seen[..., None], "filled in": result.x}), "inpainting.png")
