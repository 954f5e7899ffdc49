"""The workloads that `make bench` and `make bench-peers` time."""

import kernels

WORKLOADS = [
    kernels.fir("fir-31", k=31, n=65536),
    kernels.fir("fir-255", k=255, n=1048576),
    kernels.conv2d("conv2d-5x5", r=5, s=5, h=1080, w=1920),
    kernels.conv_layer("conv-layer", h=56, w=56, c=64, o=64),
    kernels.blur("blur", h=1536, w=2560),
    *(kernels.fft(f"fft-{n}", n=n) for n in (64, 1024, 16384, 1048576, 1000, 1009)),
    kernels.fft_f64("fft-4096-f64", n=4096),
    kernels.fft_batch("fft-batch", b=256, n=1024),
    kernels.fft2d("fft2d-512", h=512, w=512),
    kernels.matmul("matmul-512", m=512, k=512, n=512),
    kernels.softmax("softmax", m=1024, n=1024),
    kernels.dot("dot", n=16384),
    kernels.nbody("nbody", n=2048),
]
