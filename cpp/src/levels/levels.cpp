#include "finrelax/levels.hpp"

#include <deque>
#include <utility>

#include "levels/table.hpp"
#include "platform/float_guard.hpp"

namespace finrelax {

Levels::Levels(std::optional<double> max_beta) {
  const detail::FloatGuard guard;
  table_ = std::make_shared<const detail::few::LevelTable>(max_beta);
}

Levels::Levels(detail::few::LevelTable table)
    : table_(std::make_shared<const detail::few::LevelTable>(std::move(table))) {}

Levels& Levels::add(const std::vector<View>& observables, View log_degeneracies,
                    const Options& options) {
  const detail::FloatGuard guard;
  std::deque<detail::ViewArray> shapes;
  std::vector<detail::Array> arrays;
  arrays.reserve(observables.size());
  for (const View values : observables)
    arrays.push_back(shapes.emplace_back("an observable", values).array());
  const detail::ViewArray logs("log_degeneracies", log_degeneracies);
  return merge(Levels(detail::few::read_levels(
      max_beta(), arrays, log_degeneracies.size() > 0 ? logs.array() : detail::Array(), 0,
      detail::Crew(options))));
}

Levels& Levels::merge(const Levels& other) {
  const detail::FloatGuard guard;
  return *this = Levels(merged(*table_, *other.table_));
}

std::optional<double> Levels::max_beta() const { return table_->max_beta; }

std::size_t Levels::size() const { return table_->size(); }

std::vector<double> Levels::observables() const {
  const detail::FloatGuard guard;
  return table_->observables();
}

std::vector<double> Levels::log_degeneracies() const {
  const detail::FloatGuard guard;
  return table_->log_degeneracies();
}

std::vector<double> Levels::log_weights(View parameters, const Options& options) const {
  const detail::FloatGuard guard;
  const std::size_t each = table_->key_size;
  const bool are_rows = each > 0 && parameters.size() > each && parameters.size() % each == 0;
  const detail::ViewArray rows = are_rows ? detail::ViewArray("parameters", parameters, each)
                                          : detail::ViewArray("parameters", parameters);
  const detail::Batch batch = check_parameters(*table_, rows.array());
  std::vector<double> logs(static_cast<std::size_t>(batch.size()) * size());
  detail::Watch watch(options.interrupt);
  write_log_weights(*table_, rows.array(), batch, logs.data(), watch);
  return logs;
}

std::vector<double> Levels::pack() const {
  const detail::FloatGuard guard;
  return detail::few::pack(*table_);
}

Levels Levels::unpack(View pack) {
  const detail::FloatGuard guard;
  return Levels(detail::few::unpack_levels(pack));
}

}  // namespace finrelax
