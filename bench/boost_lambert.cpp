// Boost.Math's Lambert W over an array, for special.py.
#include <boost/math/special_functions/lambert_w.hpp>
#include <cstddef>

extern "C" void boost_lambert_w0(const double* x, double* out, std::size_t count) {
  // By default Boost computes in long double, which would flatter us.
  using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  for (std::size_t i = 0; i < count; ++i) out[i] = boost::math::lambert_w0(x[i], Policy());
}
