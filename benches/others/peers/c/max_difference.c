#include <math.h>

int run(const float *restrict u, const float *restrict v, float *restrict out) {
    float top = 0;
    for (long i = 0; i < N; i++) top = fmaxf(top, fabsf(u[i] - v[i]));
    *out = top;
    return 0;
}
