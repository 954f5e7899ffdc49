#include <math.h>

int run(const float *restrict lat, const float *restrict lon, float *restrict out) {
#pragma omp parallel for
    for (long i = 0; i < N; i++) {
        float north = sinf((lat[i] - 0.9f) / 2), east = sinf((lon[i] - 0.2f) / 2);
        out[i] = 2 * 6371 * asinf(sqrtf(north * north + cosf(lat[i]) * cosf(0.9f) * east * east));
    }
    return 0;
}
