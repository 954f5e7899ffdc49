#include <iostream>
#include <memory>
#include <vector>

#include "fir.h"

int main() {
    const std::vector<float> taps{0.5f, 0.5f}, x{1, 3, 5, 9};
    std::vector<float> y(x.size() - taps.size() + 1);
    std::unique_ptr<fir_context, decltype(&fir_context_free)> ctx(fir_context_new(0),
                                                                  fir_context_free);
    if (fir_main(ctx.get(), taps.size(), y.size(), taps.data(), x.data(), y.data()) != 0) {
        std::cerr << fir_error(ctx.get()) << '\n';
        return 1;
    }
    std::cout << y[0] << ' ' << y[1] << ' ' << y[2] << '\n';
}
