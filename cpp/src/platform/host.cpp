#include "platform/host.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <fstream>
#include <limits>
#include <locale>
#include <sstream>
#include <string>
#include <vector>

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
#else
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace finrelax::detail {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

/// The positive number that follows `skip` words or, if given, the word `key`. Anything else, such
/// as "max", -1 or a missing file, means no limit.
double read_limit(const std::string& path, int skip = 0, const std::string& key = "") {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  std::string word;
  while (skip-- > 0) file >> word;
  while (!key.empty() && word != key && file) file >> word;
  double value = 0;
  return file >> value && value > 0 ? value : kUnlimited;
}

/// The folders of the control groups that bind this process, in both versions of the interface.
std::vector<std::string> control_groups(const std::string& root, const std::string& controller) {
  std::vector<std::string> folders;
  std::ifstream file(root + "/proc/self/cgroup");
  for (std::string line; std::getline(file, line);) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string listed = "," + line.substr(first + 1, second - first - 1) + ",";
    std::string mount = root + "/sys/fs/cgroup";
    if (listed != ",,") {
      if (listed.find("," + controller + ",") == std::string::npos) continue;
      mount += "/" + controller;
    }
    // Every ancestor's limit holds too, and a container may see its own group at the top.
    const std::string path = line.substr(second + 1) + "/";
    for (std::size_t end = path.find('/'); end != std::string::npos;
         end = path.find('/', end + 1)) {
      folders.push_back(mount + path.substr(0, end + 1));
    }
  }
  return folders;
}

/// The bytes of a control group that the kernel cannot reclaim. Its file cache can be, but not the
/// part that is shared memory, which includes tmpfs.
double memory_held(const std::string& folder) {
  const auto held = [&](const char* key) {
    const double bytes = read_limit(folder + "memory.stat", 0, key);
    return bytes < kUnlimited ? bytes : 0;
  };
  const double version_1 = held("total_rss") + held("total_shmem");
  return std::max(version_1,
                  held("anon") + held("shmem") + held("slab_unreclaimable") + held("pagetables"));
}

}  // namespace

int cpu_quota(const std::string& root) {
  double cpus = kUnlimited;
  const auto cap = [&](double quota, double period) {
    if (period < kUnlimited) cpus = std::min(cpus, quota / period);
  };
  for (const std::string& folder : control_groups(root, "cpu")) {
    cap(read_limit(folder + "cpu.max"), read_limit(folder + "cpu.max", 1));
    cap(read_limit(folder + "cpu.cfs_quota_us"), read_limit(folder + "cpu.cfs_period_us"));
  }
  return cpus < std::numeric_limits<int>::max() ? static_cast<int>(std::ceil(cpus)) : 0;
}

double free_memory(const std::string& root) {
  double bytes = 1024 * read_limit(root + "/proc/meminfo", 0, "MemAvailable:");
  for (const std::string& folder : control_groups(root, "memory")) {
    const double limit =
        std::min(read_limit(folder + "memory.max"), read_limit(folder + "memory.limit_in_bytes"));
    if (limit < kUnlimited) bytes = std::clamp(limit - memory_held(folder), 0.0, bytes);
  }
#ifdef _WIN32
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  if (GlobalMemoryStatusEx(&status)) {
    bytes = std::min(bytes, static_cast<double>(status.ullAvailPageFile));
  }
#else
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  if (pages > 0) bytes = std::min(bytes, pages * static_cast<double>(sysconf(_SC_PAGESIZE)));
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    const double mapped = 1024 * read_limit(root + "/proc/self/status", 0, "VmSize:");
    const double left = static_cast<double>(limit.rlim_cur) - (mapped < kUnlimited ? mapped : 0);
    bytes = std::clamp(left, 0.0, bytes);
  }
#endif
  return bytes;
}

bool is_fork(const std::string& root) {
  constexpr unsigned kForkedWithoutExec = 0x40;
  std::string line;
  std::getline(std::ifstream(root + "/proc/self/stat"), line, '\0');
  // The flags are the seventh field after the program's name, which may hold any character.
  std::istringstream fields(line.substr(line.rfind(')') + 1));
  fields.imbue(std::locale::classic());
  std::string skipped;
  for (int field = 0; field < 6; ++field) fields >> skipped;
  unsigned flags = 0;
  return fields >> flags && (flags & kForkedWithoutExec) != 0;
}

}  // namespace finrelax::detail
