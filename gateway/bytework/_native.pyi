from gateway.bytework.twin import frame as frame
from gateway.bytework.twin import pack as pack
from gateway.bytework.twin import scan as scan
