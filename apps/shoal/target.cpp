#include "apps/shoal/target.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstring>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

namespace shoal {
namespace {

constexpr std::size_t token_file_bytes_max = 4096;

std::string from_environment(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

Result<std::string> read_token_file(const std::string& path) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "re"), std::fclose);
  if (!file) return invalid("cannot open {}: {}", path, std::strerror(errno));
  std::string text(token_file_bytes_max + 1, '\0');
  text.resize(std::fread(text.data(), 1, text.size(), file.get()));
  if (std::ferror(file.get()) != 0) return invalid("cannot read {}: {}", path, std::strerror(errno));
  if (text.size() > token_file_bytes_max)
    return invalid("{} is larger than the limit of {} bytes", path, token_file_bytes_max);
  return text.substr(0, text.find_last_not_of(" \t\r\n") + 1);
}

Result<ClientOptions> read_client_options(const Arguments& arguments) {
  ClientOptions options{.zone = arguments.text("zone"),
                        .ca_file = arguments.text("ca"),
                        .token = from_environment("SHOAL_TOKEN"),
                        .certificate_file = arguments.text("certificate")};
  if (arguments.has("timeout")) {
    const auto timeout = parse_time(arguments.text("timeout"));
    if (!timeout) return timeout.error().at("--timeout");
    options.timeout = *timeout;
  }
  if (arguments.has("token-file")) {
    const auto token = read_token_file(arguments.text("token-file"));
    if (!token) return token.error().at("--token-file");
    options.token = *token;
  }
  return options;
}

/// Lets the other commands of a pipeline, and a shell that collects this one's output, go on.
void release_standard_streams() {
  const int null = open("/dev/null", O_RDWR | O_CLOEXEC);
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(null, stream);
}

}  // namespace

Result<Target> Target::choose(const Arguments& arguments) {
  const bool by_flag = arguments.has("dir") || arguments.has("connect");
  const std::string dir = by_flag ? arguments.text("dir") : from_environment("SHOAL_DIR");
  const std::string addresses = by_flag ? arguments.text("connect") : from_environment("SHOAL_CONNECT");
  if (!dir.empty() && !addresses.empty()) {
    return invalid("{} name two clusters. Give only one.",
                   by_flag ? "--dir and --connect" : "SHOAL_DIR and SHOAL_CONNECT");
  }
  SHOAL_LET(options, read_client_options(arguments));
  if (addresses.empty())
    return Target(to_folder(dir.empty() ? "shoal-data" : dir, options, IfMissing::refuse));
  if (options.ca_file.empty()) options.ca_file = from_environment("SHOAL_CA");
  return Target(to_addresses(split(addresses, ','), options));
}

Target Target::as_owner() const {
  return Target(to_folder(folder_path(), {.timeout = options().timeout}, IfMissing::refuse));
}

void Target::finish() {
  if (is_hosting()) release_standard_streams();
  close();
}

}  // namespace shoal
