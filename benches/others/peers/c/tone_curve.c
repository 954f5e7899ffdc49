#include <math.h>

int run(const float *restrict x, float *restrict out) {
#pragma omp parallel for
    for (long i = 0; i < N; i++) out[i] = powf(0.4f * log1pf(x[i]), 0.45f);
    return 0;
}
