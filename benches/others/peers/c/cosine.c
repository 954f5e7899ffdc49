#include <math.h>

int run(const float *restrict u, const float *restrict v, float *restrict out) {
    float uv = 0, uu = 0, vv = 0;
    for (long i = 0; i < N; i++) uv += u[i] * v[i], uu += u[i] * u[i], vv += v[i] * v[i];
    *out = uv / (sqrtf(uu) * sqrtf(vv));
    return 0;
}
