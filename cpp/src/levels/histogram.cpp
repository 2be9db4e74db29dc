#include "finrelax/histogram.hpp"

#include <utility>

#include "levels/gaps.hpp"
#include "platform/float_guard.hpp"

namespace finrelax {

GapHistogram::GapHistogram() : GapHistogram(detail::few::Gaps()) {}

GapHistogram::GapHistogram(detail::few::Gaps gaps)
    : gaps_(std::make_shared<const detail::few::Gaps>(std::move(gaps))) {}

GapHistogram& GapHistogram::add(View initial, View final, const Options& options) {
  const detail::FloatGuard guard;
  const detail::ViewArray from("initial", initial);
  const detail::ViewArray to("final", final);
  const detail::ViewArray sizes("weights", options.weights);
  const detail::few::Piece piece{from.array(), to.array(),
                                 options.weights.size() > 0 ? sizes.array() : detail::Array(),
                                 options.log, 0};
  return merge(GapHistogram(read_gaps(piece, detail::Crew(options))));
}

GapHistogram& GapHistogram::merge(const GapHistogram& other) {
  const detail::FloatGuard guard;
  return *this = GapHistogram(merged(*gaps_, *other.gaps_));
}

GapHistogram GapHistogram::operator*(const GapHistogram& other) const {
  const detail::FloatGuard guard;
  const Options options;
  detail::Watch watch(options.interrupt);
  return GapHistogram(product(*gaps_, *other.gaps_, watch));
}

GapHistogram GapHistogram::power(double count, const Options& options) const {
  const detail::FloatGuard guard;
  detail::Watch watch(options.interrupt);
  return GapHistogram(detail::few::power(*gaps_, count, watch));
}

GapHistogram::Ends GapHistogram::ends() const {
  const detail::FloatGuard guard;
  auto [initial, final] = log_ends(*gaps_);
  return {std::move(initial), std::move(final)};
}

double GapHistogram::free_energy_difference() const {
  const detail::FloatGuard guard;
  // Otherwise the compiler may leave the last of the arithmetic until the guard has ended.
  const volatile double difference = detail::few::free_energy_difference(*gaps_);
  return difference;
}

std::vector<double> GapHistogram::pack() const {
  const detail::FloatGuard guard;
  return detail::few::pack(*gaps_);
}

GapHistogram GapHistogram::unpack(View pack) {
  const detail::FloatGuard guard;
  return GapHistogram(detail::few::unpack_gaps(pack));
}

}  // namespace finrelax
