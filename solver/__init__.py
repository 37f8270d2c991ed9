"""Species trees and networks with the fewest deep coalescences."""
