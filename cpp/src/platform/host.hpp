// What the operating system, and a container if there is one, allow this process.
#pragma once

#include <string>

namespace finrelax::detail {

// `root` stands in for the root of the file system in tests.

/// The CPU quota, rounded up to whole CPUs, or 0 if there is none.
int cpu_quota(const std::string& root = "");

/// How many more bytes the process can use. Infinite if unknown.
double free_memory(const std::string& root = "");

/// Whether this process is a fork that has not run a new program. False if unknown.
bool is_fork(const std::string& root = "");

}  // namespace finrelax::detail
