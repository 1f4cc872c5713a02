from gateway.native.fallback import frame as frame
from gateway.native.fallback import last_value as last_value
from gateway.native.fallback import pack as pack
from gateway.native.fallback import scan as scan
