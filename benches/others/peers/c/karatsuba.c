// Shorter polynomials are multiplied term by term, in vectors.
enum { BASE = 32 };

static void times(long n, const double *restrict a, const double *restrict b, double *restrict out) {
    if (n == BASE) {
        for (long i = 0; i < 2 * BASE; i++) out[i] = 0;
        for (long i = 0; i < BASE; i++)
            for (long j = 0; j < BASE; j++) out[i + j] += a[i] * b[j];
        return;
    }
    long h = n / 2;
    double a_sum[h], b_sum[h], middle[n];
    for (long i = 0; i < h; i++) a_sum[i] = a[i] + a[i + h], b_sum[i] = b[i] + b[i + h];
    times(h, a, b, out);
    times(h, a + h, b + h, out + n);
    times(h, a_sum, b_sum, middle);
    for (long i = 0; i < n; i++) middle[i] -= out[i] + out[i + n];
    for (long i = 0; i < n; i++) out[i + h] += middle[i];
}

int run(const double *restrict a, const double *restrict b, double *restrict out) {
    times(N, a, b, out);
    return 0;
}
