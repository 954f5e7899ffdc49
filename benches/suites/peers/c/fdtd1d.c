#include <string.h>

static _Alignas(64) float h[N];

int run(const float *e0, const float *h0, float *restrict e) {
    memcpy(e, e0, sizeof h);
    memcpy(h, h0, sizeof h);
    for (long t = 0; t < T; t++) {
#pragma omp parallel for
        for (long i = 0; i < N - 1; i++) h[i] += 0.5f * (e[i + 1] - e[i]);
#pragma omp parallel for
        for (long i = 1; i < N; i++) e[i] += 0.5f * (h[i] - h[i - 1]);
    }
    return 0;
}
